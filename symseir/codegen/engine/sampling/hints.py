"""Telling LLVM which branches are rare, so that it keeps the registers for the loop over jumps."""

from collections.abc import Iterator
from contextlib import contextmanager

from symseir.codegen.targets.llvm.code import Code
from symseir.codegen.targets.llvm.values import Value


def mark_rare(code: Code) -> None:
    code.external["llvm.sideeffect"] = "declare void @llvm.sideeffect()"
    code.emit("call void @llvm.sideeffect() cold")


@contextmanager
def rarely(code: Code, test: Value) -> Iterator[None]:
    with code.when(test):
        mark_rare(code)
        yield
