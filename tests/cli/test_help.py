import argparse
import re
import shlex

import pytest

from rotorwatch.cli import _COMMANDS, _parser, main


@pytest.mark.parametrize("command", _COMMANDS)
def test_the_help_gives_an_example_that_the_command_accepts(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    with pytest.raises(SystemExit):
        main([command, "--help"])
    examples = re.findall(r"^  rotorwatch (.*)$", capsys.readouterr().out, re.MULTILINE)
    assert command in [_parser().parse_args(shlex.split(example)).command for example in examples]


def test_every_argument_is_explained_in_a_sentence():
    (commands,) = (a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    unexplained = [
        (name, action.dest)
        for name, parser in commands.choices.items()
        for action in parser._actions
        if action.dest != "help" and not re.fullmatch(r"[A-Z].*\.", action.help or "")
    ]
    assert not unexplained
