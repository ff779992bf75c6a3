"""``python -m netdeepc_ros`` is the ``netdeepc`` command."""

import sys

from .app.cli import main

sys.exit(main())
