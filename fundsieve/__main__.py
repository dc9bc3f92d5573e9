from _fundsieve_guard import program

if __name__ == "__main__":
    program()
