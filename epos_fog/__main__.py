from epos_fog.cli import main

main()
