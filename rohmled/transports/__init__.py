"""Adapters. Each implements hal and knows no chip."""
