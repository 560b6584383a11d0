# Every instruction set's module has this interface. The shapes are in cpp/bindings.
# ruff: noqa: F403
from coopfeed._core.stubs.cells import *
from coopfeed._core.stubs.linalg import *
from coopfeed._core.stubs.link import *
from coopfeed._core.stubs.nr import *
from coopfeed._core.stubs.search import *
from coopfeed._core.stubs.staged import *
from coopfeed._core.stubs.steered import *

def supported_paths() -> list[str]: ...
def supported_screens() -> list[str]: ...
def adopt_screen(name: str) -> bool: ...
