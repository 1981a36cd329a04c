"""Where a command comes from: joystick, keyboard, mouse or a recorded stick."""
