"""What mT-Share is measured against."""
