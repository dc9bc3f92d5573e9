"""FDR and power, measured by planting alphas in the user's returns."""
