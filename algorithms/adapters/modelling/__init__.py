"""What is asked, and the studies that the parameters describe."""
