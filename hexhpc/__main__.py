"""`python -m hexhpc`."""

from hexhpc.cli.main import main

raise SystemExit(main())
