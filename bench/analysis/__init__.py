"""From runs and life tables to fits."""
