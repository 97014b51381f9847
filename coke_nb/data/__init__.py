from coke_nb.data.simulation import Study, simulate, simulated_cate
