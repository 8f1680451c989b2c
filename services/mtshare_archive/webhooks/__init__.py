"""Tells web addresses of each ride's events, by the Standard Webhooks specification."""
