"""The base station: fusion, checks on reports, and orders for centralized sensing."""
