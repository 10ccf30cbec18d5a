"""`bounds`: the least and greatest value over ranges of the inputs, and which way each input moves it."""
