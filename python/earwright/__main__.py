"""`python -m earwright` is the `earwright` command."""

import sys

from ._command import console_script

sys.exit(console_script())
