from harjax.cli.main import main

main()
