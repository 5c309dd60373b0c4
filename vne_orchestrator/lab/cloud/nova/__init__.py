"""The lab's Nova drivers. They run in OpenStack's environment, and so can import only those of our
modules that need nothing but the standard library."""
