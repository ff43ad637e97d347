import sys

from oszfm.cli import main

sys.exit(main())
