from brainmix._cli import main

raise SystemExit(main())
