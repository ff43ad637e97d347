"""What goes over the serial port: frames for a program, and text for a person. It may import `measuring`."""
