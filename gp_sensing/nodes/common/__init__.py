"""What all nodes share: parameters, subscriptions, diagnostics and message conversion."""
