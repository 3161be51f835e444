"""Source text as a module."""

from types import ModuleType


def load_source(source: str, name: str, filename: str = "<symseir>") -> ModuleType:
    """Run `source` as a new module, which is not entered in sys.modules."""
    module = ModuleType(name)
    exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    return module
