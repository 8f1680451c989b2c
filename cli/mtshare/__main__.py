from mtshare.app import main

main()
