from oszfm.cli import run

run()
