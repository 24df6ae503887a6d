"""`python -m bmiflow`, for machines where pip's scripts are not on the path."""

from bmiflow.cli import main

if __name__ == "__main__":
    main()
