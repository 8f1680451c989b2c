"""Map partitions, their landmarks and the demand that history shows in them."""
