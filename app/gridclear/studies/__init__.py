"""One case under several switching settings, compared as in the paper's Tables 1 to 4."""

from gridclear.studies.comparison import Comparison, compare
from gridclear.studies.run import study
from gridclear.studies.variants import BASELINE, Variant, Variants, study_options

__all__ = ["BASELINE", "Comparison", "Variant", "Variants", "compare", "study", "study_options"]
