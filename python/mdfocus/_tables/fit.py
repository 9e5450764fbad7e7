from mdfocus._named.fit import Fit as Fit
