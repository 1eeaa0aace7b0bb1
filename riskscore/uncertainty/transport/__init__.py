"""The Wasserstein condition as a minimum-cost flow."""
