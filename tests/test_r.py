"""What "Calling it from R" says is true in a real R."""

import re
import subprocess
import sys

from tests.examples import ROOT
from tests.programs import program_or_skip

TRAPS = """
refused <- function(call, words) {
  stopifnot(grepl(words, tryCatch({call; ""}, error = conditionMessage), fixed = TRUE))
}
refused(kos$simulate_model_1(0L, 60), "n must be a positive integer")
refused(kos$update_weight(diag(2), c(0.25, 0.5), 0, c(1, 1), 0), "k must be an integer")
stopifnot(kos$update_weight(diag(2), c(0.25, 0.5), 0, c(1, 1), 0L) == 0.25)
stopifnot(min(kos$stratified_folds(Y, 0L)) == 0)

refused(kos$lambda_max(0.5), "beta must have shape")
stopifnot(kos$lambda_max(array(0.5)) == 1)

fit <- function(X) kos$SparseKOS()$fit(X, airquality$Temp > 79)
refused(fit(as.matrix(airquality[, 1:2])), "R's NA, -2147483648, at row 4, column 0")
refused(fit(as.matrix(airquality[, 1:3])), "NaN at row 4, column 0")
refused(fit(airquality[, 1:3]), if (py_module_available("pandas")) "R's NA" else "non-numeric")
refused(kos$indicator_matrix(c(1L, NA, 1L)), "y has R's NA")
stopifnot(kos$indicator_matrix(c(TRUE, NA, FALSE))[, 2] == c(1, 1, 0))
stopifnot(kos$indicator_matrix(factor(c("a", NA, "a")))[, 1] == c(0, 1, 0))
stopifnot(kos$indicator_matrix(c("a", NA, "NA"))[, 1] == c(0, 1, 1))

if (requireNamespace("bit64", quietly = TRUE)) {
  large <- bit64::as.integer64(c(3e9, 5e9))
  stopifnot(kos$lambda_max(large) < 1e-300, kos$lambda_max(as.numeric(large)) == 1e10)
}
"""


def test_the_recipe_finds_the_same_alpha_and_classifies_and_the_traps_are_real(
    tmp_path, monkeypatch
):
    monkeypatch.setenv("RETICULATE_PYTHON", sys.executable)
    rscript = program_or_skip(
        "Rscript",
        ["-e", "stopifnot(reticulate::py_numpy_available(TRUE))"],
        "a reticulate that can use this Python and its numpy (1.39 or later for numpy 2)",
    )
    page = (ROOT / "docs/validating.md").read_text(encoding="utf-8")
    (recipe,) = re.findall(r"```r\n(library\(reticulate\).*?)```", page, re.DOTALL)
    (tmp_path / "recipe.R").write_text(recipe + TRAPS, encoding="utf-8")
    done = subprocess.run(
        [rscript, tmp_path / "recipe.R"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    difference, kept, accuracy = done.stdout.replace("[1]", "").split()
    assert float(difference) < 1e-8 and kept == '"Ozone"' and float(accuracy) > 0.75
