name: pseudo_huber
call: pseudo_huber.PseudoHuber # file.Class
delta: 1
