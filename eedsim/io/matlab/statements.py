"""Evaluates a .m case file: assignments, `if`, and MATPOWER's column names. Nothing in it is handed to Python."""

import re

import numpy as np

from eedsim.errors import InputError
from eedsim.io.files import quoted
from eedsim.io.matlab.expressions import NAME, ExpressionParser
from eedsim.io.matlab.values import Value

# What MATPOWER's idx_* functions return, in order: the usual names, and their values.
_COLUMN_NAMES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]),
}
_BREAKS = re.compile(r"(?:[\s;,]++|[%#][^\n]*+)*+")
_FUNCTION = re.compile(r"function\b")
_BLOCK_END = re.compile(r"(?:end|endif|endfunction|else|elseif)\b")
_ASSIGN = re.compile("=(?!=)")
_OUTPUT = re.compile(r"[A-Za-z]\w*|~", re.ASCII)


def read_script(text: str) -> tuple[dict[str, Value], list[str]]:
    """The variables that the script leaves, and the names that its function returns, if it has one."""
    script = _Script(_without_block_comments(text))
    try:
        with np.errstate(all="ignore"):  # as in MATLAB, 1/0 is Inf
            outputs = script.run()
    except InputError as error:
        line = script.text.count("\n", 0, script.position) + 1
        raise InputError(f"line {line}: {error}") from None
    return script.workspace.variables, outputs


class _Script(ExpressionParser):
    _returned = False

    def run(self) -> list[str]:
        self.take(_BREAKS)
        outputs = self._signature() if self.take(_FUNCTION) else []
        ending = self._block(live=True)
        self.take(_BREAKS)
        if ending not in (("", "end", "endfunction") if outputs else ("",)):
            raise InputError(f"{ending!r} has no 'if' before it")
        if self.peek():
            raise self.unexpected("nothing after the function's end")
        return outputs

    def _signature(self) -> list[str]:
        outputs = self._outputs() if self.take("[") else [self.expect(NAME, "the name of the function's result")]
        self.expect(_ASSIGN, "'='")
        self.expect(re.compile(r"[\w.-]+(?: *\([\w, ]*\))?"), "the function's name")
        return outputs

    def _outputs(self) -> list[str]:
        names = []
        while not self.take("]"):
            names.append(self.expect(_OUTPUT, "a name"))
            self.take(",")
        return names

    def _block(self, *, live: bool) -> str:
        """Statements up to a word such as `end`, which is returned. They take effect only if `live`."""
        while True:
            self.take(_BREAKS)
            if (ending := self.take(_BLOCK_END)) or not self.peek():
                return ending
            self._statement(live=live and not self._returned)
            if self.peek() not in ("", ";", ",", "\n"):
                raise self.unexpected("the end of the statement")

    def _statement(self, *, live: bool) -> None:
        if self.take("["):
            self._column_names(live=live)
            return
        name = self.expect(NAME, "an assignment")
        start = self.position - len(name)
        if name == "if":
            self._if(live=live)
        elif name == "return":
            self._returned |= live
        elif name == "define_constants":
            for names, values in _COLUMN_NAMES.values() if live else ():
                self._define(names.split(), values)
        else:
            self._assignment(name, start, live=live)

    def _assignment(self, name: str, start: int, *, live: bool) -> None:
        indices = self.arguments() if self.take("(") else None
        if not self.take(_ASSIGN):
            self.position = start
            statement = quoted(self.text[start : start + 80].partition("\n")[0])
            raise InputError(
                f"{statement} is not understood; allowed: assignments and 'if'. "
                "To use a file that does more, load it in MATPOWER and write it out with savecase"
            )
        value = self.expression()
        if live:
            end, self.position = self.position, start  # an error from here on belongs to the statement's first line
            if indices is None:
                self.workspace.set(name, value())
            else:
                self.workspace.set_part(name, indices, value())
            self.position = end

    def _column_names(self, *, live: bool) -> None:
        names = self._outputs()
        self.expect(_ASSIGN, "'='")
        function = self.expect(re.compile(rf"(?:{'|'.join(_COLUMN_NAMES)})\b"), f"one of {', '.join(_COLUMN_NAMES)}")
        self.take("()")
        values = _COLUMN_NAMES[function][1]
        if len(names) > len(values):
            raise InputError(f"{function} gives {len(values)} values, not {len(names)}")
        if live:
            self._define(names, values)

    def _define(self, names: list[str], values: list[int]) -> None:
        for name, value in zip(names, values, strict=False):
            self.workspace.set(name, np.array([[float(value)]]))

    def _if(self, *, live: bool) -> None:
        start, ending = self.position, "elseif"
        with self.nested(in_row=False):
            while ending == "elseif":
                condition = self.expression()
                taken = live and not self._returned and self.workspace.is_true(condition())
                ending = self._block(live=taken)
                live = live and not taken
            if ending == "else":
                ending = self._block(live=live)
        if ending not in ("end", "endif"):
            self.position = start
            raise InputError("this 'if' has no 'end'")


def _without_block_comments(text: str) -> str:
    """Blank the lines from %{ to %}, which nest. Line numbers stay as they are."""
    if "%{" not in text:
        return text
    lines, depth = text.split("\n"), 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[number] = ""
            depth -= line.strip() == "%}"
    return "\n".join(lines)
