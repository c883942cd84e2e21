from coopsdr.testbed.cli import main

main()
