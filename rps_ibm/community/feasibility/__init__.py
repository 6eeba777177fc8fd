"""The structural approach of Saavedra et al. (2017): what a matrix allows, whatever the growth rates."""
