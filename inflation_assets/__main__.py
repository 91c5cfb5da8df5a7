from inflation_assets.cli import main

main()
