"""Making it so: in the database, in the cloud and on the switches."""
