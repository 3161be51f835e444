"""A kernel lets Python's other threads run while it works, and now and then looks for Ctrl-C."""

from symseir.codegen.targets.llvm.code import Code
from symseir.codegen.targets.llvm.memory import Word
from symseir.codegen.targets.llvm.values import POINTER, Value


class Interpreter:
    def __init__(self, code: Code) -> None:
        self.code, self._thread = code, Word(code, POINTER)

    def release(self) -> None:
        self._thread.set(self.code.call("PyEval_SaveThread", POINTER, 1))

    def take(self) -> None:
        self.code.call("PyEval_RestoreThread", None, 1, self._thread.get())

    def is_interrupted(self) -> Value:
        """If so, Python raises the signal's exception when the kernel returns."""
        self.take()
        answer = self.code.call("PyErr_CheckSignals", "i32", 1) != 0
        self.release()
        return answer
