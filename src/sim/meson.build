sim_inc = include_directories('.')
sim_models = []
subdir('models/mp279x')
subdir('models/tpb76016')
