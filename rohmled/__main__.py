from rohmled.cli import main

main()
