"""The local distribution at each place, from kriging."""
