"""`python -m hpcda` is the `hpcda` command."""

from hpcda.cli import main

raise SystemExit(main())
