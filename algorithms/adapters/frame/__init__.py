"""The frame of an algorithm: its declarations, its parameters, its log and its outputs."""
