"""What each release offered and wrote, and tests that the checkout still honours it.

`python -m tests.released.record COMMIT` adds a release. A record is never edited afterwards.
"""
