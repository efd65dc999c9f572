from cdstream.cli import main

main()
