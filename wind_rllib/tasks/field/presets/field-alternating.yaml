# `field-ippo` with alternating maximisation: turbines that wake each other learn in different turns
preset: field-ippo
schedule: {order: groups}
