from coopsdr.cli.main import main

main()
