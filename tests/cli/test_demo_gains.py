import ast
from importlib.util import find_spec
from pathlib import Path

from rotorwatch.cli.demo_parts.gains import design_sources


def test_the_cache_key_covers_every_module_that_the_design_imports():
    reached, waiting = set(), ["rotorwatch.design.gains.batch"]
    while waiting:
        path = Path(find_spec(waiting.pop()).origin)
        if path not in reached:
            reached.add(path)
            imports = (n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom))
            waiting += [node.module for node in imports if node.module.startswith("rotorwatch")]
    assert {"gains", "gain", "machine", "kernel"} <= {path.parent.name for path in reached}
    assert reached <= set(design_sources())
