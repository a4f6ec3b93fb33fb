"""`python -m wmrepro.cli`."""

from wmrepro.cli import main

raise SystemExit(main())
