"""Runs the command line, as `python -m clearsim`."""

from clearsim._app.cli import main

if __name__ == "__main__":
    main()
