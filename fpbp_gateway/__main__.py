"""`python -m fpbp_gateway` is the `fpbp` command."""

from fpbp_gateway.cli.main import main

if __name__ == "__main__":
    main()
