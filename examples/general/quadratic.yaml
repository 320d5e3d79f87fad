utility: quadratic
