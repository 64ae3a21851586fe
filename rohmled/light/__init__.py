"""What spans chips: a panel's zones, and the pictures that they follow."""
