"""What to tell someone who writes an equation as another tool or a textbook would."""

import difflib
import math
import re

from qmcbench.core.errors import quoted
from qmcbench.equations.distributions import DISTRIBUTIONS
from qmcbench.equations.operations import FUNCTIONS

FOREIGN_SIGNS = {
    "%": "Write a percentage as a fraction, such as 0.05. For a remainder, write x - y * Truncate(x / y).",
    "&": "Write 'and'.",
    "|": "Write 'or', or Abs(x) for an absolute value.",
    "!": "Write Not(x), or Fact(n) for a factorial.",
    "~": "Write the distribution alone after the node's name, as in 'x: Normal(0, 1)'.",
    ";": "Put commas between arguments, and write decimals with a point.",
}
PARAMETER_NAMES = re.compile(
    "a|alpha|b|beta|centre|center|df|high|k|lam|lambda|loc|location|low|lower|max|mean|meanlog|min|mode|mu|n|nu|p|prob|"
    "rate|scale|sd|sdlog|shape|sigma|size|std|stdev|tau|theta|upper|var|variance|μ|σ|λ"
)
"""What SciPy, R, PyMC and textbooks call the parameters of a distribution."""

_WITHOUT_A_NAME = {
    "Abs(Normal(0, sd))": "halfnormal",
    "Abs(Cauchy(0, scale))": "halfcauchy",
    "x^y": "pow power",
    "x - y * Truncate(x / y)": "mod",
    "Truncate(x), which rounds toward 0": "int trunc floor",
    "Ln(p / (1 - p))": "logit",
    "Sum(a, b) / 2": "mean average avg",
}
"""What we write for the functions of other tools that we lack."""
_MISSPELT = 0.75
"""One wrong letter in four."""
_PLAINLY_FALSE = re.compile(r"no|n|false|f|absent|none|off|never|negative|zero|(no|not|non|without)[ _-].*|\D*0")
_LARGEST_LIKELY_MEAN = 1e15
"""Few quantities are larger, and Lognormal(35, 1) already is."""


def for_unknown_function(name: str) -> str:
    ours = {each.usage: each.other_names for each in FUNCTIONS.values()}
    ours |= {f"{each.usage}, such as {each.example}": each.other_names for each in DISTRIBUTIONS.values()}
    for usage, other_names in (ours | _WITHOUT_A_NAME).items():
        if name.casefold() in other_names.split():
            return f"Write {usage}."
    functions = [each for each in FUNCTIONS if each[0].isalpha()]
    if close := difflib.get_close_matches(name[:100].casefold(), [*functions, *DISTRIBUTIONS], 1, _MISSPELT):
        return f"Did you mean {quoted(close[0])}?"
    return f"The distributions are {', '.join(DISTRIBUTIONS)}. The functions are {', '.join(sorted(functions))}."


def for_comma_in_number(whole: str, rest: str) -> str:
    decimal = f"{whole}.{rest}"
    could_be_thousands = re.fullmatch(r"[1-9]\d{0,2},\d{3}(\.\d*)?", f"{whole},{rest}")
    if not could_be_thousands:
        return f"Write decimals with a point, as in {decimal}."
    return f"Write {whole}{rest} without the comma" + ("." if "." in rest else f", or {decimal} for a decimal.")


def plainly_means_false(state: str) -> bool:
    return bool(_PLAINLY_FALSE.fullmatch(state.casefold()))


def note_on_lognormal(centre: float, deviation: float) -> str | None:
    log_mean = centre + deviation * deviation / 2
    if not math.log(_LARGEST_LIKELY_MEAN) < log_mean < math.inf:
        return None
    note = (
        f"Lognormal({centre:g}, {deviation:g}) has a mean of about 10^{log_mean / math.log(10):.0f}, "
        "because its parameters are those of the logarithm."
    )
    if centre <= 0:
        return note
    variance = 2 * math.log(math.hypot(1, deviation / centre))
    meant = f"Lognormal({math.log(centre) - variance / 2:.6g}, {math.sqrt(variance):.6g})"
    return f"{note} For a mean of {centre:g} and a deviation of {deviation:g}, write {meant}."
