name: memory
order: null # C or F, to lay A out so before timing
