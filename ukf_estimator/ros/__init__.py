"""The lifecycle node and the player. Nothing outside this package imports rclpy."""
