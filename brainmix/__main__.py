"""Run the command as ``python -m brainmix``."""

from brainmix._cli import main

raise SystemExit(main())
