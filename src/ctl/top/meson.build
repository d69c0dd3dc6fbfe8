top_sources = files('cells.c', 'pages.c', 'screen.c', 'top.c')
