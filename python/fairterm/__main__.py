from fairterm.cli import main

main()
