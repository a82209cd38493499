"""Tables of the sizes of marked patches by age."""
