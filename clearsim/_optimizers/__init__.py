"""Optuna studies over a noisy simulation: sampling, screening, stopping and picking the winner."""
