"""What other packages may use, and users do not need."""

from bayesrel.study._format.files import Files
from bayesrel.study._outcome.archive import archive
from bayesrel.study._outcome.document import report, summary
from bayesrel.study._outcome.inputs import inputs
from bayesrel.study._running.rerun import compare, stored_study
from bayesrel.study._running.sweeping import swept
from bayesrel.study._schema import schema
from bayesrel.study._sections.catalogued import Citations
from bayesrel.study._sections.fitted import Fitted
from bayesrel.study._template import template

__all__ = [
    "Citations",
    "Files",
    "Fitted",
    "archive",
    "compare",
    "inputs",
    "report",
    "schema",
    "stored_study",
    "summary",
    "swept",
    "template",
]
