"""From a VCD file to a timing diagram. Import it only once matplotlib is known to be there."""
