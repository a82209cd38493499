"""The sizes of marked patches against age, which give the rate of crypt fission."""
