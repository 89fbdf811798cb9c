from p300edge._main import main

main()
