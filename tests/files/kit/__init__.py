"""What the tests of file formats share."""
