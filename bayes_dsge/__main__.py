from bayes_dsge.cli import main

main()
