Creator "x"
graph [ directed 0 node [ id 0 label "a" ] node [ id 1 graphics [ x 1.5 ] ]
edge [ source 0 target 1 ] ]
