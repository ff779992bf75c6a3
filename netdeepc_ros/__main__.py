"""``python -m netdeepc_ros`` is the ``netdeepc`` command."""

import sys

from .cli.main import main

sys.exit(main())
