import pytest

from backtest.cli.app import main


def fundsieve(*arguments):
    """Run the command line in this process, and give its exit status."""
    with pytest.raises(SystemExit) as stopped:
        main([str(argument) for argument in arguments])
    return stopped.value.code
