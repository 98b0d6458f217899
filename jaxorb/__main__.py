from jaxorb.cli import main

main()
