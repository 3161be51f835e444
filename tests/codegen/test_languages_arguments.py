"""A value of the wrong shape, type or labels is never read as some other value by a solver in MATLAB or R."""

from languages import needs, printed
from models import sir

import symseir as ss

GROUPED = ss.Model(
    "grouped",
    ["-> X[a] : k*r[a] + sum(C[a,b]*X[b] for b in age) + sum(v*G[a,v] for v in dose) + t/4"],
    groups={"age": ["very young", "old"], "dose": 3},
    compartments={"X[age]": [1, 10]},
    parameters={"k": 1, "r[age]": [0.5, 0.25], "C[age,age]": [[1, 2], [3, 4]], "G[age,dose]": 0},
    time={"end": 1, "step": 1},
)


def check(lines, cases):
    assert len(lines) == len(cases)
    for line, (call, expected) in zip(lines, cases.items(), strict=True):
        assert expected in line, call


def write(folder, language, suffix):
    ss.generate(sir(), "euler", language=language).write(folder / f"plain.{suffix}")
    ss.generate(GROUPED, "euler", language=language).write(folder / f"whole.{suffix}")
    ss.generate(GROUPED, "euler", language=language, minimal=True).write(folder / f"short.{suffix}")


@needs("r")
def test_r_follows_labels_and_shapes_or_refuses_them(tmp_path):
    write(tmp_path, "r", "R")
    cases = {
        "rates()": "[21.5 43.25]",
        "rates(C = PARAMETERS$C[2:1, 2:1])": "[21.5 43.25]",
        "rates(C = `rownames<-`(PARAMETERS$C, NULL))": "[21.5 43.25]",
        "rates(r = cbind(c(old = 2, `very young` = 1)))": "[22 45]",
        "rates(`r[very young]` = 1, `r[old]` = 2)": "[22 45]",
        "rates(r = c(old = 2))": "[21.5 45]",
        "rates(r = c(r = 2), k = c(estimate = 1))": "[23 45]",
        "rates(G = rbind(old = 1:3, `very young` = 0))": "[21.5 57.25]",
        "rates(r = c(Old = 2))": "r has no member Old",
        "rates(r = c(old = 2, old = 3))": "r has a label twice",
        "rates(C = as.matrix(data.frame(PARAMETERS$C[2:1, 2:1])))": "C has no member",
        "rates(C = `rownames<-`(PARAMETERS$C[2:1, 2:1], NULL))": "both its rows and its columns",
        "rhs(0, c(`X[old]` = 10, other = 1))": "in the order of COMPARTMENTS",
        "r0()": "r0",  # not the function of the file that was read before
        "stepped(r = 1:2, G = 1)": "[29 61]",
        "stepped(r = c(old = 2, `very young` = 1))": "without labels",
        "stepped(C = 1:2)": "of its declared size",
        "stepped(G = matrix(1:6, 3, 2))": "of its declared size",
        "short$solve_model(-1)": "end > start",
    }
    code = """options(warn = 2)
    source("plain.R"); source("whole.R"); short <- new.env(); source("short.R", local = short)
    rates <- function(...) rhs(0, c(1, 10), list(...))
    stepped <- function(...) short$solve_model(parameters = list(...))[2, -1]
    joined <- function(x) sprintf("[%s]", paste(unlist(x), collapse = " "))
    show <- function(x) writeLines(tryCatch(joined(x), error = conditionMessage))
    """
    check(printed("r", code + "".join(f"show({call})\n" for call in cases), tmp_path), cases)


@needs("matlab")
def test_matlab_never_computes_in_integers_or_reshapes_a_matrix(tmp_path):
    write(tmp_path, "matlab", "m")
    cases = {
        "y = model.rhs(int32(1), int32([1, 10]))": "[21.75 43.5]",
        "y = model.step(0, [1, 10], int32(1))": "[22.5 53.25]",
        "model.rhs(0, [1, 10, 100])": "a vector of 2 values",
        "plain('r0', [], struct('S', 5))": "R0 takes only parameters",
        "[~, y] = short(1, 1, struct('r', [1, 2]), int32([1, 10]))": "[1 23 10 55]",
        "short(1, 1, struct('G', ones(3, 2)))": "G must be of size 2x3",
        "short(1, 1, struct('k', int32(1)))": "k must be of class",
        "short(int32(1))": "must be of class",
        "short(-1)": "must be positive",
        "short(1, -0.1)": "must be positive",
    }
    attempt = "try, {}; disp(mat2str(y(:).')); catch problem, disp(strtok(problem.message, char(10))); end\n"
    check(printed("matlab", "model = whole('model');\n" + "".join(map(attempt.format, cases)), tmp_path), cases)
